"""The scenario `campaign`: a buyer answers one request at a time, and hears the news late."""
