"""scikit-learn transformers. They know nothing of files."""
