"""Plain `Findings` to words, tables, figures and the page."""
