"""The figures. Importing anything here imports Matplotlib."""
