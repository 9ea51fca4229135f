"""Running a sweep's episodes in child processes, here or on a cluster."""
