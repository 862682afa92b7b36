"""One small file for each way in which publishers arrange a table."""
