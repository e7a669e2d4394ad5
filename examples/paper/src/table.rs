/// Results, as text under named columns.
pub struct Table {
    columns: Vec<&'static str>,
    rows: Vec<Vec<String>>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    columns: &'a [&'static str],
    cells: &'a [String],
}

/// A row of anything that displays.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(crate) use row;

impl Table {
    /// `columns` are separated by commas.
    pub fn new(columns: &'static str, rows: Vec<Vec<String>>) -> Self {
        Self {
            columns: columns.split(',').collect(),
            rows,
        }
    }

    fn lines(&self) -> impl Iterator<Item = Vec<&str>> {
        [self.columns.clone()].into_iter().chain(
            self.rows
                .iter()
                .map(|row| row.iter().map(String::as_str).collect()),
        )
    }

    pub fn to_csv(&self) -> String {
        self.lines().map(|cells| cells.join(",") + "\n").collect()
    }

    pub fn to_text(&self) -> String {
        let widths: Vec<_> = (0..self.columns.len())
            .map(|column| {
                self.lines()
                    .map(|cells| cells[column].len())
                    .max()
                    .unwrap_or(0)
            })
            .collect();
        let aligned = |cells: Vec<&str>| {
            cells
                .iter()
                .zip(&widths)
                .map(|(cell, width)| format!("{cell:>width$}"))
                .collect::<Vec<_>>()
        };
        self.lines()
            .map(|cells| aligned(cells).join("  ") + "\n")
            .collect()
    }

    /// The rows that have these values in these columns.
    pub fn select(&self, wanted: &[(&str, &str)]) -> Vec<Row<'_>> {
        let rows = self.rows.iter().map(|cells| Row {
            columns: &self.columns,
            cells,
        });
        rows.filter(|row| {
            wanted
                .iter()
                .all(|(column, value)| row.text(column) == *value)
        })
        .collect()
    }
}

impl<'a> Row<'a> {
    pub fn text(self, column: &str) -> &'a str {
        &self.cells[self
            .columns
            .iter()
            .position(|name| *name == column)
            .expect("no such column")]
    }

    pub fn number(self, column: &str) -> f64 {
        self.text(column).parse().expect("not a number")
    }
}
