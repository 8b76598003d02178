# Every daemon or cluster worker.
- targets: ["127.0.0.1:8470"]
