"""What any program needs: threads, files, limits, interrupts, progress, figures and units."""
