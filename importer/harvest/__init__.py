"""Sources whose new and changed records become bulk jobs. `api` is public."""
