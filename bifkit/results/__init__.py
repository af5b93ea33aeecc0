"""What the analyses return, and how it is printed and saved."""
