//! png in a maker of previews.

use crate::{Reading, Rng};
use png::{ColorType, Compression, Decoder, Encoder};
use std::io::Cursor;

pub fn run() -> Reading {
    let mut rng = Rng::new(1);
    let files: Vec<_> = (0..8).map(|_| picture(&mut rng)).collect();
    Reading::take(|| files.iter().cycle().take(64).map(|(file, sum)| preview(file, *sum).len() as u64).sum())
}

/// A gradient with some grain, and the sum of its samples.
fn picture(rng: &mut Rng) -> (Vec<u8>, u32) {
    let (width, height) = (rng.between(300, 2_000), rng.between(200, 1_500));
    let sample = |at: usize| (at % (width * 3) / 32 + at / width / 24 + rng.below(8) / 7) as u8;
    let pixels = Vec::from_iter((0..width * height * 3).map(sample));
    (encode(width, height, &pixels), brightness(&pixels))
}

fn brightness(pixels: &[u8]) -> u32 {
    pixels.iter().copied().map(u32::from).sum()
}

fn encode(width: usize, height: usize, pixels: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut encoder = Encoder::new(&mut file, width as u32, height as u32);
    encoder.set_color(ColorType::Rgb);
    encoder.set_compression(Compression::Fast);
    encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels)).expect("the pixels fit the size");
    file
}

fn preview(file: &[u8], expected: u32) -> Vec<u8> {
    let mut reader = Decoder::new(Cursor::new(file)).read_info().expect("the header is valid");
    let mut pixels = vec![0; reader.output_buffer_size().expect("the picture fits in memory")];
    let frame = reader.next_frame(&mut pixels).expect("the picture is valid");
    assert_eq!(brightness(&pixels), expected, "the picture changed in its file");
    let mut halved = Vec::new();
    for lines in pixels.chunks_exact(frame.line_size * 2) {
        lines[..frame.line_size].chunks_exact(6).for_each(|pair| halved.extend_from_slice(&pair[..3]));
    }
    encode(frame.width as usize / 2, frame.height as usize / 2, &halved)
}
