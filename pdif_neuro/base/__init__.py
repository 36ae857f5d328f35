"""What every layer needs: errors, times, intervals, threads and safe writing."""
