def test_replicate(run):
    rows = run("replicate", "--json", "--departures")
    cells = [row for row in rows if "reason" not in row]
    assert all(abs(cell["computed"] - cell["published"]) <= cell["tolerance"] for cell in cells)
    assert [sum(cell["case"] == f"IntERACT Table {number}" for cell in cells) for number in (3, 4)] == [49, 49]
    assert (len(cells), len(rows) - len(cells)) == (272, 16)
