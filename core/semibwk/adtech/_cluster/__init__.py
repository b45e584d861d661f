"""One campaign or publisher in many processes, through a store.

The store holds a log, and a snapshot of all that came before some entry. Notices go into the log before their call
returns. Each worker also reports its requests there, and borrows from the budget in doing so. Every worker applies the
whole log to a desk of its own, so any of them can take any notice. One of them, the *leader*, makes the plans.
"""
