"""The saved results of field tests and studies."""
