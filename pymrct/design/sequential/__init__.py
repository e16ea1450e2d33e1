"""Trials with interim looks, under either model."""
