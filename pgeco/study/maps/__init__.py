"""What the report's maps are drawn from. It is kept in the folder, so that a report needs no database."""
