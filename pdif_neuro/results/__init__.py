"""What a result holds, and the tables and figures that follow from it."""
