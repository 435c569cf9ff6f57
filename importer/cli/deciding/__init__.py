"""Commands that check, edit, match and merge the records of files, and load nothing."""
