//! What the rows above the numbers call each column, and in what unit.

use super::dialect::{self, Separator};
use super::error::{Fault, Place};
use super::number;
use super::unit::{Unit, is_among};

const TIME_WORDS: &str = "time times timestamp zeit temps tiempo tempo tijd tid czas čas aika idő \
                          zaman время час χρόνος 时间 時間 時刻 시간";
const INDEX_WORDS: &str = "index idx sequence sample samples point points n nr no row #";
/// How far above the numbers the headings may stand, in rows that are not blank.
const REACH: usize = 4;

#[derive(Debug, Clone, Default)]
pub(super) struct Heading {
    pub name: String,
    pub unit: Option<Unit>,
}

impl Heading {
    /// Takes the unit from `Time (ms)`, `U [mV]`, `t/µs`, `C1 in V`, `time_ns` or `CH1V`.
    pub fn parse(cell: &str) -> Self {
        let new = |name: &str, unit| Self {
            name: name.trim().to_owned(),
            unit,
        };
        if let Some((name, unit)) = bracketed(cell) {
            let heading = new(name, Unit::stated(unit));
            let is_remark = Unit::known(unit).is_none() && !heading.is_time() && unit.contains(' ');
            return if is_remark { new(cell, None) } else { heading };
        }
        // A bare A or W is more often a channel's letter than its unit.
        let unit = |text: &str| Unit::known(text).filter(|_| !is_among(text, "A a W w"));
        if let Some(unit) = unit(cell) {
            return new(cell, Some(unit));
        }
        let mut previous = ' ';
        for (at, c) in cell.char_indices() {
            let boundary = " _/,-".contains(previous)
                || previous.is_ascii_digit() && cell.ends_with('V')
                || previous.is_lowercase() && c.is_uppercase() && new(&cell[..at], None).is_time();
            previous = c;
            if boundary && let Some(unit) = unit(&cell[at..]) {
                let name = format!(
                    " {}",
                    cell[..at].trim_end_matches([' ', '_', '/', ',', '-'])
                );
                let name = name
                    .strip_suffix(" in")
                    .or(name.strip_suffix("_in"))
                    .unwrap_or(&name);
                return new(name, Some(unit));
            }
        }
        new(cell, None)
    }

    pub fn is_time(&self) -> bool {
        let name = self.name.to_lowercase();
        let first_word = name.split(|c: char| !c.is_alphabetic()).next();
        is_among(&self.name, "t x-axis") || first_word.is_some_and(|w| is_among(w, TIME_WORDS))
    }

    pub fn has_time_unit(&self) -> bool {
        matches!(self.unit, Some(Unit::Time(_)))
    }

    pub fn is_index(&self) -> bool {
        let name = self.name.to_lowercase();
        let counts =
            matches!(&self.unit, Some(Unit::Other(u)) if is_among(&u.to_lowercase(), INDEX_WORDS));
        counts
            || name
                .split([' ', '_', '.'])
                .any(|word| is_among(word, INDEX_WORDS))
    }
}

/// The text before a closing pair of brackets, and the text in them.
fn bracketed(cell: &str) -> Option<(&str, &str)> {
    cell.strip_suffix([')', ']', '）'])?
        .rsplit_once(['(', '[', '（'])
}

/// A heading for each of `columns`, from the lines above the numbers. `None` if there are none.
pub(super) fn find(
    above: &[String],
    separator: Separator,
    columns: &[usize],
) -> Result<Option<Vec<Heading>>, Fault> {
    let rows = above.iter().enumerate().rev();
    let rows: Vec<Row> = rows
        .filter(|(_, line)| line.contains(char::is_alphanumeric))
        .take(REACH)
        .map(|(index, line)| Row::new(index + 1, line, separator, columns))
        .collect();
    let names_time = |row: &Row| row.fits() && row.headings().iter().any(Heading::is_time);
    let Some(nearest) = rows
        .iter()
        .position(|row| !row.is_comment || row.names_something())
    else {
        return Ok(rows.first().filter(|row| row.fits()).map(Row::headings));
    };
    let (row, higher) = (&rows[nearest], &rows[nearest + 1..]);
    if !names_time(row) && row.is_units(higher.first().is_some_and(names_time)) {
        let names = higher
            .first()
            .filter(|names| names.fits() && !names.is_setting());
        let blank = vec![Heading::default(); columns.len()];
        let mut headings = names.map_or(blank, Row::headings);
        for (heading, unit) in headings.iter_mut().zip(&row.cells) {
            heading.unit = Unit::stated(unit).or(heading.unit.take());
        }
        return Ok(Some(headings));
    }
    if row.fits() {
        Ok(Some(row.headings()))
    } else if row.names_something() {
        // Reading on would drop the units that this row gives.
        Err(Fault::Headings(Place::Line(row.line), columns.len()))
    } else {
        Ok(higher.iter().find(|row| names_time(row)).map(Row::headings))
    }
}

/// The cells that a line has above the columns of numbers.
struct Row {
    line: usize,
    is_comment: bool,
    cells: Vec<String>,
}

impl Row {
    fn new(line: usize, text: &str, separator: Separator, columns: &[usize]) -> Self {
        let comment = dialect::comment(text)
            .filter(|text| !text.starts_with(separator.0) || separator.0.is_whitespace());
        let text = comment.unwrap_or(text);
        let mut all: Vec<String> = separator.split(text).map(str::to_owned).collect();
        if separator == Separator::SPACE || all.len() == 1 {
            all = regroup(text, columns.len()).unwrap_or(vec![text.trim().to_owned()]);
        }
        let cell = |&column: &usize| all.get(column).cloned().unwrap_or_default();
        Self {
            line,
            is_comment: comment.is_some(),
            cells: columns.iter().map(cell).collect(),
        }
    }

    fn headings(&self) -> Vec<Heading> {
        self.cells.iter().map(|cell| Heading::parse(cell)).collect()
    }

    /// Whether every column has a name. The first may lack one, as an index often does.
    fn fits(&self) -> bool {
        let is_name = |cell: &String| {
            let is_word = cell.contains(char::is_alphabetic) && !number::is_number(cell);
            is_word || is_among(cell, "# % (%) [%]") || cell.len() < 3 && cell.parse::<u8>().is_ok()
        };
        let unnamed = usize::from(self.cells.len() > 1 && self.cells[0].is_empty());
        self.cells[unnamed..].iter().all(is_name)
    }

    /// Whether the row speaks of time or of a unit, and so is meant as headings.
    fn names_something(&self) -> bool {
        let is_value = |cell: &String| cell.starts_with(|c: char| c.is_ascii_digit());
        let has_unit = |cell: &String| {
            let mut inside = cell.split(['(', '[', ')', ']']).skip(1).step_by(2);
            inside.any(|unit| Unit::known(unit).is_some())
        };
        let first = Heading::parse(&self.cells[0]);
        let is_time = first.is_time() || first.has_time_unit();
        if self.fits() {
            return is_time || self.cells.iter().any(has_unit);
        }
        !self.cells.iter().any(is_value)
            && (is_time && !self.is_comment && !self.cells[0].contains([':', '='])
                || self.cells.iter().any(has_unit))
    }

    fn is_units(&self, under_names: bool) -> bool {
        let is_unit = |cell: &String| {
            Unit::known(cell).is_some() || bracketed(cell).is_some_and(|(name, _)| name.is_empty())
        };
        let mut others = self.cells.iter().skip(1);
        let names_channels = |cell: &String| cell.contains(|c: char| c.is_ascii_digit());
        is_unit(&self.cells[0]) && !others.clone().any(names_channels)
            || (under_names || self.cells[0].eq_ignore_ascii_case("sequence"))
                && others.any(is_unit)
    }

    /// Whether the row is a setting such as `Serial Number,C0504` and not names.
    fn is_setting(&self) -> bool {
        let first = Heading::parse(&self.cells[0]);
        let is_key = first.name.contains(' ') || first.name.eq_ignore_ascii_case("model");
        self.cells.len() > 1 && is_key && !first.is_time()
    }
}

/// Divides headings that may hold spaces themselves into `count` cells.
fn regroup(text: &str, count: usize) -> Option<Vec<String>> {
    let mut joined: Vec<String> = Vec::new();
    for word in Separator::SPACE.split(text) {
        match joined.last_mut() {
            Some(last)
                if word.starts_with(['(', '[', '/'])
                    || word == "in"
                    || last.ends_with(" in")
                    || last.ends_with('/')
                    || word.len() == 1 && last.len() > 4 =>
            {
                *last = format!("{last} {word}");
            }
            _ => joined.push(word.to_owned()),
        }
    }
    let divided = |mark: &str| {
        let cells = text.split(mark).map(str::trim).filter(|c| !c.is_empty());
        cells.map(str::to_owned).collect::<Vec<_>>()
    };
    let words = Separator::SPACE.split(text).map(str::to_owned).collect();
    let only_units = text.trim_start().starts_with(['(', '[']) || joined.len() > 1;
    let ways = [divided("\t"), divided(","), divided("  "), joined];
    let plain = (only_units || !text.contains(['(', '['])).then_some(words);
    ways.into_iter()
        .chain(plain)
        .find(|cells| cells.len() == count)
}
