"""Tables that formulas look values up in, by one or more keys such as age and sex.

The modules share these terms:

- An *entry* is one distinct value of a key: a number, a band such as `40-44`, or a word (`keys`).
- An entry's *rank* is its position among the key's entries in rising order, from 0.
- A *record* is the values for one combination of entries: usually a row of the table (`records`).
- A *slot* is a position along one key in an array of values. Slots count from 1, and slot 0 holds NaN, for
  whatever the key does not cover (`slots`).
- A *group* is the records that share the entries of their exact keys, such as one sex (`groups`).
"""
