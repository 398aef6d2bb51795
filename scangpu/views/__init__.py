"""The views turn a result's `Findings` into words, tables, figures and pages."""
