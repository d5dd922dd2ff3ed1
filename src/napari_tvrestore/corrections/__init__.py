"""What is corrected besides noise and blur."""
