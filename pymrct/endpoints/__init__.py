"""Assumptions about an endpoint, reduced to an effect and an Ω per region."""
