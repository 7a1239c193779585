"""From the laboratory: files, counts, statistics and measurement settings."""
