"""What every package needs: errors, checks of names and numbers, labelled arrays, index numbers and provenance."""
