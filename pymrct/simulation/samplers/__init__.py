"""Drawing each endpoint's patients."""
