"""What each page does when its user acts."""
