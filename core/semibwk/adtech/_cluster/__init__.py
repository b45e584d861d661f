"""One campaign or publisher in many processes, through a store.

The store holds a log of events, and a snapshot of all that came before some entry. Notices go into the log before their
call returns. Each worker also reports its requests there, and leases a part of the budget in doing so. Every worker
applies the whole log to a bid server of its own, so any of them can take any notice. One of them, the *leader*, makes
the price tables.
"""
