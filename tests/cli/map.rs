use crate::support::{Desk, Run, encode, fixture, number, text};

pub fn assert_tiles(run: &Run, size: usize) {
    let end = run.events("region").iter().fold(0, |position, region| {
        assert!(
            number(&region["offset"]) == position && number(&region["length"]) > 0,
            "{region} at {position}"
        );
        position + number(&region["length"])
    });
    assert_eq!(end, size);
}

#[test]
fn each_byte_of_a_healthy_file_is_explained() {
    for name in crate::mutation::FILES {
        let run = Desk::fixtures().json(&format!("map {name}"));
        assert_tiles(&run, fixture(name).len());
        let mut regions = run.events("region");
        regions.dedup_by_key(|region| text(&region["kind"]));
        for region in regions
            .iter()
            .take(7)
            .filter(|region| region["kind"] != "padding")
        {
            assert!(
                region["kind"] != "unknown" && region["kind"] != "damaged",
                "{name} {region}"
            );
            let fields = Desk::fixtures()
                .json(&format!(
                    "map {name} --at {}",
                    number(&region["offset"]) + 1
                ))
                .events("field");
            let stored = fields.iter().filter(|field| field["decompressed"] == false);
            assert_eq!(
                stored.map(|field| number(&field["length"])).sum::<usize>(),
                number(&region["length"]),
                "{name} {region}"
            );
            assert!(
                fields
                    .iter()
                    .all(|field| field["stored"] == field["computed"]),
                "{name} {region}"
            );
        }
    }
}

#[test]
fn one_damaged_byte_shows_at_any_width() {
    let mut bytes = encode::log(&encode::versions(9000, 400)).bytes;
    bytes[1_000_000] ^= 4;
    let desk = Desk::with("log", &bytes);
    for width in [40, 80, 200] {
        let run = Run::of(desk.command("map log").env("COLUMNS", width.to_string()));
        assert!(
            run.stdout.lines().all(|line| line.chars().count() <= width),
            "{}",
            run.stdout
        );
        assert_eq!(
            run.stdout
                .lines()
                .filter(|line| line.contains("==="))
                .map(|line| line.matches('X').count())
                .sum::<usize>(),
            1
        );
    }
    let checksum = &desk.json("map log --at 1000000").events("field")[0];
    assert_ne!(checksum["stored"], checksum["computed"]);
    desk.expect("map log --at 0xffffffff", 2);
}
