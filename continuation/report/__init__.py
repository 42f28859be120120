"""Results as text, HTML, CSV, JSON and data frames."""
