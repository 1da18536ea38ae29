"""What is checked and worked out once a product is traced: types, rows, cycles and constants."""
