"""R's function names and conventions over pymrct's own statistics."""
