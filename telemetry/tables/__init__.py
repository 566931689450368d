"""Tables as people save them: text in any encoding, or workbooks."""
