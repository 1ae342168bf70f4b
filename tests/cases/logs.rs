//! The logs as Parquet, against the same logs as CSV.

use parquet::file::reader::SerializedFileReader;
use parquet::record::Field;

use super::{case, log};
use crate::common::assert_near;

#[test]
fn parquet_logs_have_the_rows_of_the_csv_logs() {
    let sets = [
        "output.log_transmissions=true",
        "output.log_receptions=true",
        "allocation.fixed.grants=[{ subframe = 3, subchannels = [0, 1] }, { subframe = 1, subchannels = [0] }, { subframe = 1, subchannels = [0] }]",
        "output.log_format=parquet",
    ];
    let [as_csv, as_parquet] = [&sets[..3], &sets].map(|sets| case("hidden-node", sets));
    for name in ["transmissions", "receptions"] {
        let mut paths =
            std::fs::read_dir(as_parquet.path().join("logs")).unwrap().map(|it| it.unwrap().path());
        let path = paths.find(|it| it.to_str().unwrap().ends_with(&format!("{name}.parquet")));
        let rows: Vec<_> =
            SerializedFileReader::try_from(path.unwrap().as_path()).unwrap().into_iter().collect();
        let expected = log(&as_csv, &format!("{name}.csv"));
        assert!(rows.len() == expected.len() && rows.len() >= 300);
        for (row, expected) in rows.into_iter().map(Result::unwrap).zip(expected) {
            assert_eq!(row.len(), expected.len());
            for (column, field) in row.get_column_iter() {
                match field {
                    Field::Null => assert_eq!(expected[column], ""),
                    Field::Str(text) => assert_eq!(*text, expected[column]),
                    number => assert_near(
                        number.to_string().parse().unwrap(),
                        expected[column].parse().unwrap(),
                        0.005,
                    ),
                }
            }
        }
    }
}
