"""The scan of channels: for models and data sets whose score needs several sums for each zone."""
