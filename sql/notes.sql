-- What an analysis found missing or doubtful, and what to add or check.
CREATE TABLE notes (
    unit_id VARCHAR, -- The unit, if the note is about one.
    subject VARCHAR, -- The analysis that made the note.
    message VARCHAR, -- The cause and the remedy.
    path VARCHAR -- The file under landing/, if the note is about one.
);

INSERT INTO notes BY NAME
SELECT DISTINCT * FROM results.notes
ORDER BY ALL;
