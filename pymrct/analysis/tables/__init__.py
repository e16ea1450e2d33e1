"""From a DataFrame to regional summaries or patients. Only this package sees a header."""
