"""What one process keeps on disk for the next: compiled programs and slow algebra."""
