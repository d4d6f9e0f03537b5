"""A country's official tables in one form: supply and use tables, symmetric tables, and emission accounts.

``reading`` finds the tables in a file, and tells what their rows and columns are. ``assembly`` turns them into the
``NationalAccounts``, by stated rules where a publisher gives too little.
"""
