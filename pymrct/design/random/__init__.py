"""Designs under the random-effects model of Ren and Xu."""
