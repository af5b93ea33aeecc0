"""The models of five papers on societies and their resources."""
