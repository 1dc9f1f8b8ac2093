//! NumPy arrays as tables. The longer side of a 2-D array is taken to run over the samples.

use std::io::Read;

use ndarray_npy::npy::header::Header;

use super::error::{Fault, Place};
use super::heading::Heading;
use super::number;
use super::table::{self, Column, MAX_COLUMNS, Table};

pub(super) const MAGIC: [u8; 6] = *b"\x93NUMPY";

/// Reads a file of `size` bytes.
pub(super) fn read(mut file: impl Read, size: u64) -> Result<Table, Fault> {
    let header = Header::from_reader(&mut file)
        .map_err(|error| Fault::Npy(format!("the header is damaged ({error})")))?;
    let descriptor = &header.type_descriptor;
    let element = descriptor.as_string().and_then(|text| Element::parse(text));
    let element =
        element.ok_or_else(|| Fault::Npy(format!("the dtype {descriptor} is not read")))?;
    let (samples, width, samples_first) = match header.shape[..] {
        [samples] => (samples, 1, true),
        [rows, columns] => (rows.max(columns), rows.min(columns), rows >= columns),
        ref shape => return Err(Fault::Npy(format!("the array has shape {shape:?}"))),
    };
    let parts = if element.kind == 'c' { 2 } else { 1 };
    match width {
        0 => return Err(Fault::NoData),
        _ if width > MAX_COLUMNS => return Err(Fault::TooManyColumns(width)),
        _ if samples > table::capacity(width * parts) => return Err(Fault::TooManyPoints),
        _ => {}
    }
    let cut_off = || Fault::Npy("the file is cut off before the array ends".to_owned());
    if (samples * width * parts * element.bytes) as u64 > size {
        return Err(cut_off());
    }

    let mut columns: Vec<_> = (0..width * parts)
        .map(|_| Vec::with_capacity(samples))
        .collect();
    let interleaved = samples_first != header.layout.is_fortran();
    for index in 0..samples * width {
        let column = if interleaved {
            index % width
        } else {
            index / samples
        };
        for values in &mut columns[column * parts..][..parts] {
            let value = element.read(&mut file).ok_or_else(cut_off)?;
            if !number::is_valid(value) {
                let place = Place::Sample(values.len() + 1);
                return Err(Fault::Invalid(place, column + 1, format!("{value:e}")));
            }
            values.push(value);
        }
    }

    let mut names = match parts {
        1 => vec![""; width],
        _ => ["re", "im"].repeat(width),
    };
    // Stacked with complex values, real times become complex too.
    if parts == 2
        && width > 1
        && columns[1].iter().all(|&im| im == 0.0)
        && columns[0].is_sorted_by(|a, b| a < b)
    {
        columns.remove(1);
        names.splice(..2, ["t"]);
    }
    let columns = columns.into_iter().zip(names).enumerate();
    let columns = columns.map(|(position, (values, name))| Column {
        heading: Heading::parse(name),
        position,
        values,
    });
    let mut table = Table::new(columns.collect(), f64::DIGITS as usize);
    table.notes.push(format!(
        "a NumPy array of dtype {descriptor} and shape {:?}",
        header.shape
    ));
    Ok(table)
}

/// One real number in the file, or one part of a complex one.
struct Element {
    kind: char,
    bytes: usize,
    big_endian: bool,
}

impl Element {
    /// Parses a dtype such as `<f8`. Long doubles are left out: their format is not in the file.
    fn parse(descriptor: &str) -> Option<Self> {
        let mut characters = descriptor.trim_start_matches(['<', '>', '|', '=']).chars();
        let kind = characters.next()?;
        let bytes = match (kind, characters.as_str().parse().ok()?) {
            ('b', bytes @ 1)
            | ('i' | 'u', bytes @ (1 | 2 | 4 | 8))
            | ('f', bytes @ (2 | 4 | 8)) => bytes,
            ('c', bytes @ (8 | 16)) => bytes / 2,
            _ => return None,
        };
        Some(Self {
            kind,
            bytes,
            big_endian: descriptor.starts_with('>'),
        })
    }

    fn read(&self, file: &mut impl Read) -> Option<f64> {
        let mut bytes = [0; 8];
        file.read_exact(&mut bytes[..self.bytes]).ok()?;
        if self.big_endian {
            bytes[..self.bytes].reverse();
        }
        let bits = u64::from_le_bytes(bytes);
        let unused = 64 - 8 * self.bytes;
        Some(match (self.kind, self.bytes) {
            ('b' | 'u', _) => bits as f64,
            ('i', _) => ((bits << unused).cast_signed() >> unused) as f64,
            (_, 2) => half_precision(bits),
            (_, 4) => f32::from_bits(bits as u32).into(),
            _ => f64::from_bits(bits),
        })
    }
}

/// IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
fn half_precision(bits: u64) -> f64 {
    let fraction = (bits & 0x3ff) as f64 / 1024.0;
    let magnitude = match (bits >> 10) as i32 & 0x1f {
        0 => fraction * 2_f64.powi(-14),
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 0 {
        magnitude
    } else {
        -magnitude
    }
}
