"""Daily counts by location: their input, threshold alerts, injected outbreaks and summaries."""
