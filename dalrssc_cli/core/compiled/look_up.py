"""The inner loop of `penalties/tabulate.py`, which explains the table."""

from dalrssc_cli.core.compiled.jit import compiled
from dalrssc_cli.core.numerics.arrays import Array


@compiled
def look_up(x: Array, bits: Array, table: Array, first: int, shift: int, result: Array) -> None:
    """`bits` is x (n,) seen as integers, and `table` (cells × 5) starts at the cell `first`."""
    without_sign, scale = (1 << (8 * x.itemsize - 1)) - 1, 0.5**shift
    for i in range(len(x)):
        cell = ((bits[i] & without_sign) >> shift) - first
        quartic = table[min(max(cell, 0), len(table) - 1)]
        place, ratio = (bits[i] & ((1 << shift) - 1)) * scale, quartic[0]
        for power in range(1, 5):
            ratio = ratio * place + quartic[power]
        result[i] = ratio * x[i]
