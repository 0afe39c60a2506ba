use std::collections::BTreeSet;

use crate::support::encode::{self, COMPRESSIONS};
use crate::support::{Desk, Version, fixture, noise, number};

#[test]
fn scattered_pieces_give_every_whole_record_and_no_wrong_one() {
    const PIECE: usize = 64 << 10;
    let versions = encode::versions(3000, 400);
    let files = COMPRESSIONS
        .map(|compression| encode::table(&versions, compression))
        .into_iter()
        .chain([encode::log(&versions), encode::log(&versions)]);
    for (seed, file) in (0..).zip(files) {
        let (mut random, mut pieces) = (
            fastrand::Rng::with_seed(seed),
            file.bytes.chunks(PIECE).collect::<Vec<_>>(),
        );
        random.shuffle(&mut pieces);
        // The last image has no gaps, so that fragments of different records meet.
        let mut gap = |piece: &[u8]| {
            [
                noise(
                    &mut random.fork(),
                    if seed == 6 {
                        0
                    } else {
                        random.usize(..90_000) | 1
                    },
                ),
                piece.to_vec(),
            ]
            .concat()
        };
        let image: Vec<u8> = pieces.into_iter().flat_map(&mut gap).collect();
        let desk = Desk::with("image", &image);
        let run = desk.json("carve image");
        let cuts: Vec<_> = (PIECE..file.bytes.len())
            .step_by(PIECE)
            .map(|cut| cut..cut)
            .collect();
        let found: BTreeSet<_> = run.versions().into_iter().collect();
        assert!(
            file.outside(&cuts)
                .iter()
                .all(|version| found.contains(version)),
            "seed {seed}"
        );
        // Where a record is cut, a log that was stored in it is a find of its own.
        for stranger in found.difference(&versions.iter().cloned().collect()) {
            let log = encode::log_of(&[encode::batch(std::slice::from_ref(stranger))]);
            let holds = |(_, key, value): &Version| {
                key.starts_with(&log) || value.as_ref().is_some_and(|value| value.starts_with(&log))
            };
            assert!(versions.iter().any(holds), "seed {seed}");
        }
        assert_eq!(
            (run.code, run.events("record").len()),
            (0, found.len()),
            "seed {seed}"
        );
        assert_eq!(
            desk.pipe("carve - --json --bytes hex -j1", &image)
                .versions(),
            run.versions()
        );
    }
}

#[test]
fn real_files_are_found_at_their_offsets_in_the_image() {
    let is_carved = |name: &&&str| {
        !name.ends_with(".index") && !name.ends_with(".wandb") && !name.starts_with("rocks")
    };
    for name in crate::mutation::FILES.iter().filter(is_carved) {
        let lead = noise(&mut fastrand::Rng::with_seed(1), 250_001);
        let carved = Desk::with("image", &[&lead, &fixture(name)[..], &lead].concat())
            .json("carve image")
            .events("record");
        let dumped = Desk::fixtures()
            .json(&format!("dump {name}"))
            .events("record");
        let brief = |rows: &[serde_json::Value], base| {
            rows.iter()
                .map(|row| {
                    (
                        number(&row["offset"]) + base,
                        row["kind"].clone(),
                        row["value"].clone(),
                    )
                })
                .collect::<Vec<_>>()
        };
        assert!(brief(&carved, 0) == brief(&dumped, lead.len()), "{name}");
    }
}

#[test]
fn records_that_cross_the_buffers_edge_come_once() {
    let versions = encode::versions(40, 200_000);
    let image = [
        vec![0; (32 << 20) - 1_000_001],
        encode::log(&versions).bytes,
        vec![0; 17 << 20],
    ]
    .concat();
    assert!(
        Desk::new()
            .pipe("carve - --json --bytes hex", &image)
            .versions()
            == versions
    );
}

#[test]
fn noise_zeros_text_and_programs_yield_nothing() {
    let program = std::fs::read(env!("CARGO_BIN_EXE_blocksleuth")).unwrap();
    let image = [
        noise(&mut fastrand::Rng::with_seed(2), 4 << 20),
        vec![0; 1 << 20],
        b"TTTT IOSCDEA text\n".repeat(50_000),
        program[..4 << 20].to_vec(),
    ]
    .concat();
    let run = Desk::with("image", &image).json("carve image");
    assert_eq!((run.code, run.events("record")), (0, vec![]));
}

#[test]
fn lone_uncompressed_blocks_of_any_size_are_found() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut image = noise(&mut random, 200_001);
    let versions: Vec<_> = [10, 100_000, 2_000_000]
        .map(|size| (9, b"key".to_vec(), Some(noise(&mut random, size))))
        .into();
    let plain = (b"plain".to_vec(), noise(&mut random, 200_000));
    for entry in versions.iter().map(encode::internal).chain([plain]) {
        image.extend(encode::packed(&encode::block(&[entry], 16), "none"));
        image.extend(noise(&mut random, 300_001));
    }
    let run = Desk::with("image", &image).json("carve image");
    assert!(run.versions() == versions && run.kinds("entry").len() == 1);
}

#[test]
fn blocks_of_a_log_that_meet_by_chance_are_not_joined() {
    let versions = encode::versions(3000, 200);
    let whole = encode::log(&versions).bytes;
    let blocks: Vec<_> = whole.chunks_exact(32768).collect();
    let image: Vec<_> = blocks
        .iter()
        .flat_map(|one| blocks.iter().flat_map(|other| [*one, other].concat()))
        .collect();
    let (run, written) = (
        Desk::with("image", &image).json("carve image"),
        BTreeSet::from_iter(versions),
    );
    assert!(
        run.kinds("payload").is_empty()
            && run
                .versions()
                .iter()
                .all(|version| written.contains(version))
    );
}

#[test]
fn blocks_of_plain_keys_with_one_restart_point_are_data() {
    let block = |key: u8| {
        encode::packed(
            &encode::block(&[(vec![b'k', key], vec![key; 5000])], 16),
            "none",
        )
    };
    let image = encode::table_of(&(b'a'..b'm').map(block).collect::<Vec<_>>());
    assert_eq!(
        Desk::with("image", &image)
            .json("carve image")
            .kinds("entry")
            .len(),
        12
    );
}
