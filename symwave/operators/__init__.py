"""The operators, and their exact and numeric matrices."""
