"""Threshold alerts on daily counts, with their steps, injected outbreaks and summaries."""
