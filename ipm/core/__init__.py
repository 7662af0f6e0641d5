"""What every layer needs: errors, bundled files, statistics, progress and the life cycle."""
