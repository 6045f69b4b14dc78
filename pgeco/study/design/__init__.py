"""What a study is to do: its settings, its trips and its record."""
