"""The methods that papers compare with: the field's nine, and two of scikit-learn's."""
