"""Fitting path loss to measured links, and testing it on links that were held out."""
