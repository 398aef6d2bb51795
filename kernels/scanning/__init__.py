"""Making a layer's counts and weights, and maximising its score over zones."""
