"""What is printed about each result."""
