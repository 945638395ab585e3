"""The verdict on a script's answer: is its pattern safe, and is it the cheapest?

| Module | Job |
|---|---|
| `layout` | Recognise a table among the script's parameters. |
| `watching` | Follow the script, and keep what it had for each table. |
| `candidates` | Choose the entity that holds the pattern. |
| `judging` | Audit the pattern, and set its cost beside the optimum. |
| `missed_cuts` | The cuts that an unsafe pattern breaks. |
| `cut_off` | The master's first constraint that leaves no optimal pattern. |
| `findings` | The verdict as data, in words and as JSON. |
"""
