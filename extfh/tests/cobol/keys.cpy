*> The keys of the record in fields.cpy.
record key keyed-key
alternate key keyed-unique
alternate key keyed-group with duplicates
