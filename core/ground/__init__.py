"""The ground floor: errors, text, progress and files; linear algebra, threads and the cluster."""
