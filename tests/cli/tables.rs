use crate::support::encode::{self, COMPRESSIONS, block, internal, packed, place, table_of};
use crate::support::{Desk, bytes, noise, number};

#[test]
fn every_compression_is_read_and_named() {
    let versions = encode::versions(200, 100);
    for compression in COMPRESSIONS {
        let desk = Desk::with("table", &encode::table(&versions, compression).bytes);
        desk.expect("verify --deep --strict table", 0);
        assert_eq!(desk.json("dump table").versions(), versions);
        let file = &desk.json("info table").events("file")[0];
        assert_eq!(
            (&file["compression"], &file["meta_blocks"][0]),
            (&compression.into(), &"stats".into())
        );
    }
}

#[test]
fn without_a_footer_a_lone_block_between_two_holes_is_found() {
    for (seed, compression) in (0..40).zip(COMPRESSIONS.into_iter().cycle()) {
        let (table, mut random) = (
            encode::table(&encode::versions(200 + seed, 100), compression),
            fastrand::Rng::with_seed(seed),
        );
        let (lone, mut bytes) = (
            table.units[random.usize(1..8)].0.clone(),
            table.bytes.clone(),
        );
        let holes = [
            lone.start - random.usize(9..200)..lone.start,
            lone.end..lone.end + random.usize(9..200),
        ];
        holes.iter().for_each(|hole| {
            bytes[hole.clone()]
                .iter_mut()
                .for_each(|byte| *byte ^= random.u8(1..))
        });
        bytes.truncate(bytes.len() - 20);
        let run = Desk::with("unnamed", &bytes).json("recover unnamed");
        assert_eq!(
            (run.code, run.versions()),
            (1, table.outside(&holes)),
            "seed {seed}"
        );
        assert_eq!(
            run.events("record").len(),
            run.versions().len(),
            "seed {seed}"
        );
    }
}

#[test]
fn a_flipped_bit_anywhere_is_damage_and_costs_nothing() {
    let versions = encode::versions(45, 9);
    for (offset, compression) in COMPRESSIONS.into_iter().enumerate() {
        let whole = encode::table(&versions, compression).bytes;
        for at in (offset..whole.len()).step_by(7) {
            let mut bytes = whole.clone();
            bytes[at] ^= 1 << (at % 8);
            let run = Desk::with("table", &bytes).json("dump table");
            assert_eq!(
                (
                    run.code,
                    run.versions() == versions,
                    run.events("record").len()
                ),
                (1, true, 45),
                "{compression} at {at}"
            );
        }
    }
}

#[test]
fn a_lost_block_names_its_keys_and_can_be_guessed_at() {
    for compression in ["none", "snappy", "zlib", "raw-deflate"] {
        let versions = encode::versions(60, 200);
        let mut table = encode::table(&versions, compression);
        let unit = table.units[1].0.clone();
        table.bytes[unit.end - 100..unit.end - 50].fill(0xff);
        let desk = Desk::with("table", &table.bytes);
        let damage = &desk.json("dump table").events("damage")[0];
        assert_eq!(
            (
                number(&damage["offset"]),
                bytes(&damage["from_key"]),
                bytes(&damage["to_key"])
            ),
            (unit.start, versions[19].1.clone(), versions[39].1.clone())
        );
        let run = desk.json("dump table --unverified");
        assert_eq!(
            (
                run.versions()[20..30] == table.units[1].1[..10],
                &run.events("record")[20]["integrity"]
            ),
            (true, &"unverified".into())
        );
    }
}

#[test]
fn blocks_that_moved_are_found_again() {
    let table = encode::table(&encode::versions(400, 100), "snappy");
    let (cut, put) = (table.units[3].0.start + 9, table.units[9].0.start + 9);
    let bytes = [
        &table.bytes[..cut],
        &table.bytes[cut + 50..put],
        &[7; 50],
        &table.bytes[put..],
    ]
    .concat();
    assert_eq!(
        Desk::with("table", &bytes).json("dump table").versions(),
        table.outside(&[cut..cut + 1, put..put + 1])
    );
}

#[test]
fn a_table_inside_a_value_is_not_taken_for_the_files_own() {
    let mut versions = encode::versions(60, 50);
    versions[30].2 = Some(encode::table(&encode::versions(70, 9), "none").bytes);
    let mut table = encode::table(&versions, "none");
    let start = table.units[1].0.start;
    table.bytes[start..start + 40].fill(0xee);
    table.bytes.truncate(table.bytes.len() - 30);
    assert_eq!(
        Desk::with("table", &table.bytes)
            .json("dump table")
            .versions(),
        [&versions[..20], &versions[40..]].concat()
    );
}

#[test]
fn a_value_that_looks_like_a_footer_hides_no_block() {
    for size in (10..3000).step_by(100) {
        let mut footer = [
            encode::varint(0),
            encode::varint(0),
            encode::varint(5),
            encode::varint(size),
        ]
        .concat();
        footer.resize(40, 0);
        footer.extend(0xdb47_7524_8b80_fb57_u64.to_le_bytes());
        let mut versions = encode::readable_versions(120, 50);
        versions[90].2 = Some(footer);
        let mut table = encode::table(&versions, "none");
        let start = table.units[1].0.start;
        table.bytes[start..start + 40].fill(0xee);
        table.bytes.truncate(table.bytes.len() - 30);
        let found = Desk::with("table", &table.bytes)
            .json("dump table")
            .versions();
        assert!(
            found == [&versions[..20], &versions[40..]].concat(),
            "{size}"
        );
    }
}

#[test]
fn plain_keys_are_detected_and_can_be_overridden() {
    let entries: Vec<_> = (0..5_u64)
        .map(|key| (key.to_be_bytes().to_vec(), b"value".to_vec()))
        .collect();
    let plain = table_of(&[packed(&block(&entries, 16), "none")]);
    let desk = Desk::with("plain", &plain);
    desk.put("cut", &plain[..plain.len() - 9]);
    desk.put(
        "internal",
        &encode::table(&encode::versions(5, 9), "none").bytes,
    );
    for line in ["dump plain", "dump cut", "dump internal --keys plain"] {
        assert_eq!(desk.json(line).kinds("entry").len(), 5, "{line}");
    }
    assert_eq!(
        desk.json("dump plain --keys internal").causes("damage"),
        ["bad-key"]
    );
}

#[test]
fn a_block_of_megabytes_survives_its_footer() {
    let versions = [(
        1,
        b"key".to_vec(),
        Some(noise(&mut fastrand::Rng::with_seed(1), 26 << 20)),
    )];
    let whole = encode::table(&versions, "none").bytes;
    let run =
        Desk::with("000001.ldb", &whole[..whole.len() - 9]).run("verify --deep 000001.ldb --json");
    assert_eq!(
        (run.code, &run.events("summary")[0]["records"]),
        (1, &1.into())
    );
}

/// A table whose index has more than 2 MiB, as `seal` stores it.
fn with_large_index(seal: impl Fn(Vec<u8>) -> Vec<u8>) -> Desk {
    let mut file = Vec::new();
    let mut random = fastrand::Rng::with_seed(2);
    let mut index = Vec::new();
    for version in encode::versions(3000, 9) {
        let data = packed(&block(&[internal(&version)], 1), "none");
        index.push((noise(&mut random, 900), place(&mut file, &data)));
    }
    encode::close_table_with(&mut file, &seal(block(&index, 1)), "none");
    Desk::with("table", &file)
}

#[test]
fn a_large_index_is_streamed() {
    for compression in ["none", "snappy", "zstd", "zlib", "raw-deflate"] {
        let desk = with_large_index(|index| packed(&index, compression));
        let run = desk.json("dump table --max-block 65536");
        assert_eq!((run.code, run.versions()), (0, encode::versions(3000, 9)));
    }
}

#[test]
fn a_large_index_whose_snappy_elements_span_pieces_is_read_whole() {
    let desk = with_large_index(|index| {
        // Pieces of 64 KiB as compressors make them, then one literal for all the rest.
        let mut stream = encode::varint(index.len());
        let (pieces, rest) = index.split_at(3 << 16);
        for literal in pieces.chunks(1 << 16).chain([rest]) {
            stream.push(0xf8);
            stream.extend(&(literal.len() - 1).to_le_bytes()[..3]);
            stream.extend(literal);
        }
        encode::sealed(&stream, 1)
    });
    let run = desk.json("dump table");
    assert_eq!((run.code, run.versions()), (0, encode::versions(3000, 9)));
}

#[test]
fn a_large_index_with_a_wrong_end_is_damage_that_costs_no_record() {
    let faults: [fn(&mut Vec<u8>); 4] = [
        |index| index.extend([0; 4]),
        |index| index.truncate(index.len() - 1),
        |index| index.truncate(index.len() - 4 * 3001),
        |index| index.truncate(index.len() - 50_000),
    ];
    for fault in faults {
        let desk = with_large_index(|mut index| {
            fault(&mut index);
            packed(&index, "snappy")
        });
        let run = desk.json("dump table");
        assert!(run.causes("damage").iter().all(|it| *it == "bad-index"));
        assert_eq!((run.code, run.versions()), (1, encode::versions(3000, 9)));
    }
}

#[test]
fn index_entries_that_repeat_or_overlap_give_each_record_once() {
    let (mut file, versions) = (Vec::new(), encode::versions(3, 9));
    let handles: Vec<_> = versions
        .iter()
        .map(|version| place(&mut file, &packed(&block(&[internal(version)], 1), "none")))
        .collect();
    let index: Vec<_> = [&handles[0], &vec![1, 40], &handles[2]]
        .into_iter()
        .cycle()
        .take(30_000)
        .map(|handle| (b"k".to_vec(), handle.clone()))
        .collect();
    encode::close_table(&mut file, &index, "snappy");
    let run = Desk::with("table", &file).json("dump table");
    assert_eq!(
        (run.code, run.versions(), run.causes("damage")),
        (1, versions, vec!["bad-index".to_owned(); 2])
    );
}

#[test]
fn the_index_and_meta_block_of_a_table_with_one_block_are_no_records() {
    let versions = encode::versions(20, 40);
    let table = encode::table(&versions, "none");
    let (data_end, size) = (table.units[0].0.end, table.bytes.len());
    for hole in [data_end - 9..data_end, data_end - 9..data_end + 50] {
        let mut bytes = table.bytes[..size - 48].to_vec();
        bytes[hole].fill(0);
        assert_eq!(
            Desk::with("000005.ldb", &bytes)
                .json("dump 000005.ldb")
                .events("record")
                .len(),
            0
        );
    }
    let desk = Desk::with("table", &table.bytes);
    desk.edit("table", |bytes| bytes[50] ^= 1);
    assert_eq!(desk.json("dump table").versions(), versions);
}

#[test]
fn every_bit_of_the_footer_counts() {
    let whole = encode::table(&encode::versions(20, 40), "none").bytes;
    for (at, bit) in (whole.len() - 48..whole.len() - 38).flat_map(|at| [(at, 0), (at, 7)]) {
        let desk = Desk::with("000005.ldb", &whole);
        desk.edit("000005.ldb", |bytes| bytes[at] ^= 1 << bit);
        desk.expect("verify 000005.ldb", 1);
    }
}

#[test]
fn bytes_after_a_whole_table_cost_nothing_and_add_nothing() {
    let versions = encode::versions(60, 50);
    let whole = encode::table(&versions, "snappy").bytes;
    let garbage = noise(&mut fastrand::Rng::with_seed(3), 5000);
    let other = encode::table(&encode::versions(30, 9), "none").bytes;
    for (tail, guesses) in [(vec![0], 0), (vec![0; 4096], 0), (garbage, 0), (other, 30)] {
        let desk = Desk::with("table", &[&whole[..], &tail].concat());
        let run = desk.json("dump table");
        assert_eq!(run.versions(), versions);
        assert_eq!(run.causes("damage"), ["bad-footer"]);
        assert!(run.events("damage")[0].get("from_key").is_none());
        assert_eq!(run.events("summary")[0]["bytes_lost"], 0);
        let all = desk.json("dump table --unverified").events("record");
        assert_eq!(all.len(), versions.len() + guesses);
    }
}

#[test]
fn damage_after_the_data_puts_no_keys_at_stake() {
    let table = encode::table(&encode::versions(60, 50), "none");
    let data_end = table.units[2].0.end;
    for at in (data_end..table.bytes.len() - 9).step_by(5) {
        for cut in [0, 5] {
            let mut bytes = table.bytes[..table.bytes.len() - cut].to_vec();
            bytes[at..at + 3].fill(0xee);
            let damage = Desk::with("table", &bytes)
                .json("dump table")
                .events("damage");
            assert!(!damage.is_empty());
            let has_keys = damage.iter().any(|row| row.get("from_key").is_some());
            assert!(!has_keys, "at {at}, {cut} cut");
        }
    }
}
