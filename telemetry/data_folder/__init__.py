"""What a site keeps in its `data_dir`, and backups of it."""
