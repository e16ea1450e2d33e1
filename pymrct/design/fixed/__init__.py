"""Designs of one trial under the fixed-effects model."""
