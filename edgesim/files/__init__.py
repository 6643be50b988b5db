"""Reading files as people save them: any encoding, separator and spelling of numbers and dates."""
