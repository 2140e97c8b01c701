"""What every part uses: errors, notices, progress, settings, workers, files and limits."""
