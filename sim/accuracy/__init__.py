"""How often the test is right, on real and simulated recordings, beside other methods."""
