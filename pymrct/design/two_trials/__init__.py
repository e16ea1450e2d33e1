"""Designs of two pivotal trials whose results are pooled."""
