"""`radiofix edit`: a page on loopback that draws a site over its plan.

The page holds the draft and its undo history. It sends the whole draft with each request.

drafts.py        a site file's layout as a draft, and back
site_file.py     opens and saves the file
pictures.py      checks a dropped plan, and keeps it until the site is saved
predictions.py   the planner's answers for a draft
server.py        the routes
page/            the page, which draws with the hub's drawing.js
"""
