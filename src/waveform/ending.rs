//! Tells whether a file was cut off inside its last number.

/// How the last cells of the rows so far end.
#[derive(Default)]
pub(super) struct Endings {
    /// Characters from the decimal mark on, while all rows agree.
    fraction: Option<usize>,
    /// The fewest characters from the exponent's letter on.
    exponent: usize,
}

impl Endings {
    /// Fewer rows than this may share a form by chance.
    const EVIDENCE: usize = 5;

    fn lengths(cell: &str) -> (usize, usize) {
        let from = |marks: [u8; 2]| cell.bytes().rev().position(|b| marks.contains(&b));
        (
            from(*b".,").map_or(0, |n| n + 1),
            from(*b"eE").map_or(0, |n| n + 1),
        )
    }

    pub fn record(&mut self, cell: &str, rows: usize) {
        let (fraction, exponent) = Self::lengths(cell);
        self.fraction = Some(fraction).filter(|_| rows == 0 || self.fraction == Some(fraction));
        self.exponent = if rows == 0 {
            exponent
        } else {
            self.exponent.min(exponent)
        };
    }

    /// `ends_early` says that the settings promise more rows, so the cell must prove itself whole.
    pub fn is_cut(&self, cell: &str, rows: usize, ends_early: bool) -> bool {
        let (fraction, exponent) = Self::lengths(cell);
        match self.fraction.filter(|&usual| usual > 2) {
            _ if rows < Self::EVIDENCE => ends_early,
            Some(usual) => fraction < usual,
            None => ends_early || exponent < self.exponent,
        }
    }
}
