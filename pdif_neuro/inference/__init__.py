"""From measures to networks: the mixture, the calibrated test and their summaries."""
