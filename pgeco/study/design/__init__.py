"""What a study is to do and to measure. Nothing here needs the database or the folder."""
