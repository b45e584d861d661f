"""The driver for requests, of which `Campaign` and `Publisher` are made. docs/architecture.md has the overview.

The *bid server* answers requests from a *price table*, takes notices and keeps the `Budget`. At the end of each
*interval* it hands its statistics to the *controller*, whose `Policy` learns from them and draws the next table.
"""
