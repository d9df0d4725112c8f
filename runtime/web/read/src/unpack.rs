//! Undoes content codings, compressed files and archives, all within one limit on size.

use std::io::{self, Cursor, Read};

use bytes::Bytes;
use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{FrameDecoder, StreamingDecoder};

use crate::memory::Memory;

/// A compressed file can itself be sent with a content coding. More layers than this are an attack.
const MAX_LAYERS: usize = 4;
const MAX_FILES: usize = 100_000;
/// The most memory for xz's dictionary, in KiB. Its highest preset needs 65 MiB.
const MAX_DICTIONARY: u32 = 260 << 10;

/// How much one body may take.
#[derive(Clone, Debug)]
pub struct Room {
    /// The most bytes, also after unpacking.
    pub max_size: usize,
    /// What sets that size, as a message names it.
    pub cause: &'static str,
    /// Where the memory for reading it comes from.
    pub memory: Memory,
}

impl Room {
    /// For the value of `--max-document-size`.
    pub fn new(max_size: usize, memory: Memory) -> Self {
        Self { max_size, cause: "--max-document-size", memory }
    }

    /// Why a larger body is not read.
    pub fn refusal(&self) -> String {
        format!("it is larger than {} bytes ({})", self.max_size, self.cause)
    }

    /// Reads no more than `left` bytes.
    fn read_all(&self, reader: &mut dyn Read, left: usize) -> Result<Bytes, String> {
        let (mut bytes, mut held) = (Vec::new(), self.memory.hold(0));
        loop {
            match reader.take(64 << 10).read_to_end(&mut bytes).map_err(damaged)? {
                0 => return Ok(held.keep_with(bytes)),
                _ if bytes.len() > left => return Err(self.refusal()),
                more => held.grow(2 * more)?,
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Compression {
    Gzip,
    Zlib,
    Deflate,
    Brotli,
    Zstd,
    Bzip2,
    Xz,
}

impl Compression {
    /// What has a signature goes by that, since servers both forget the header and send it for nothing.
    fn by_signature(bytes: &[u8]) -> Option<Self> {
        Some(match bytes {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Zstd,
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => Self::Bzip2,
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            _ => return None,
        })
    }

    fn by_coding(coding: &str, bytes: &[u8]) -> Result<Option<Self>, String> {
        // RFC 1950, section 2.2. Some servers leave out that header.
        let is_zlib = matches!(*bytes, [method, flags, ..] if method & 15 == 8 && u16::from_be_bytes([method, flags]) % 31 == 0);
        Ok(match &*coding.trim().to_ascii_lowercase() {
            _ if bytes.is_empty() => None,
            "gzip" | "x-gzip" | "zstd" => Self::by_signature(bytes),
            "deflate" => Self::by_signature(bytes).or(Some(if is_zlib { Self::Zlib } else { Self::Deflate })),
            "br" => Some(Self::Brotli),
            "compress" | "x-compress" => {
                return Err("it was sent in the encoding compress, which was not asked for".to_owned());
            }
            _ => None,
        })
    }

    fn decoder(self, bytes: &[u8]) -> Box<dyn Read + '_> {
        match self {
            Self::Gzip => Box::new(MultiGzDecoder::new(bytes)),
            Self::Zlib => Box::new(ZlibDecoder::new(bytes)),
            Self::Deflate => Box::new(DeflateDecoder::new(bytes)),
            Self::Brotli => Box::new(brotli_decompressor::Decompressor::new(bytes, 4096)),
            Self::Zstd => Box::new(ZstdFrames { frame: None, rest: bytes }),
            Self::Bzip2 => Box::new(bzip2::read::MultiBzDecoder::new(bytes)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new_mem_limit(bytes, true, MAX_DICTIONARY)),
        }
    }
}

pub(crate) fn is_packed(bytes: &[u8]) -> bool {
    Compression::by_signature(bytes).is_some() || is_archive(bytes)
}

pub(crate) fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.get(257..262) == Some(b"ustar") && bytes[..257].contains(&0)
}

/// Whether an archive lacks the empty block that ends a tar file. A zip file cannot be read without its end.
pub(crate) fn lacks_end(archive: &[u8]) -> bool {
    !archive.starts_with(b"PK") && !archive.ends_with(&[0; 512])
}

/// Undoes `Content-Encoding`, and then the compression of a file.
pub fn decompress(bytes: &Bytes, coding: Option<&str>, room: &Room) -> Result<Bytes, String> {
    if bytes.len() > room.max_size {
        return Err(room.refusal());
    }
    peel(bytes, coding, |decoder| room.read_all(decoder, room.max_size))
}

/// As much as the start of a body gives, up to `most` bytes.
pub(crate) fn decompress_start(bytes: &Bytes, coding: Option<&str>, most: usize) -> Bytes {
    let read_some = |decoder: &mut dyn Read| {
        let mut plain = Vec::new();
        let _ = decoder.take(most as u64).read_to_end(&mut plain);
        Ok(plain.into())
    };
    peel(bytes, coding, read_some).unwrap_or_default()
}

fn peel(
    bytes: &Bytes,
    coding: Option<&str>,
    read: impl Fn(&mut dyn Read) -> Result<Bytes, String>,
) -> Result<Bytes, String> {
    let mut bytes = bytes.clone();
    let mut codings = coding.into_iter().flat_map(|list| list.rsplit(','));
    for _ in 0..=MAX_LAYERS {
        let by_coding =
            codings.find_map(|coding| Compression::by_coding(coding, &bytes).transpose()).transpose()?;
        let Some(compression) = by_coding.or_else(|| Compression::by_signature(&bytes)) else {
            return Ok(bytes);
        };
        let plain = read(&mut compression.decoder(&bytes))?;
        bytes = plain;
    }
    Err(format!("it is compressed more often than the limit of {MAX_LAYERS} times"))
}

fn damaged(error: impl std::fmt::Display) -> String {
    format!("its compressed data is damaged or cut short: {error}")
}

/// A file of an archive, decompressed.
pub(crate) struct File {
    pub(crate) name: String,
    pub(crate) bytes: Bytes,
}

/// The files of a zip or tar archive, which together keep within the room.
pub(crate) fn files(archive: &[u8], room: &Room) -> Result<Vec<File>, String> {
    let mut files = Vec::new();
    let mut left = room.max_size;
    let mut add = |name: &[u8], file: &mut dyn Read| {
        if files.len() == MAX_FILES {
            return Err(format!("it is an archive past the limit of {MAX_FILES} files"));
        }
        let packed = room.read_all(file, left)?;
        let bytes = peel(&packed, None, |decoder| room.read_all(decoder, left))?;
        left -= bytes.len().max(packed.len());
        files.push(File { name: String::from_utf8_lossy(name).into_owned(), bytes });
        Ok(())
    };
    if archive.starts_with(b"PK") {
        let mut zip = zip::ZipArchive::new(Cursor::new(archive)).map_err(damaged)?;
        for number in 0..zip.len() {
            let mut file = zip.by_index(number).map_err(damaged)?;
            add(&Vec::from(file.name_raw()), &mut file)?;
        }
    } else {
        for file in tar::Archive::new(archive).entries().map_err(damaged)? {
            let mut file = file.map_err(damaged)?;
            add(&Vec::from(file.path_bytes()), &mut file)?;
        }
    }
    Ok(files)
}

/// A zstd stream is any number of frames, some of them to be skipped; `ruzstd` reads one.
struct ZstdFrames<'a> {
    frame: Option<StreamingDecoder<&'a [u8], FrameDecoder>>,
    rest: &'a [u8],
}

impl Read for ZstdFrames<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(frame) = &mut self.frame {
                let length = frame.read(buffer)?;
                if length > 0 || buffer.is_empty() {
                    return Ok(length);
                }
                if frame
                    .decoder
                    .get_checksum_from_data()
                    .is_some_and(|sum| Some(sum) != frame.decoder.get_calculated_checksum())
                {
                    return Err(io::Error::other("a wrong checksum"));
                }
                self.rest = frame.get_ref();
            }
            self.frame = match StreamingDecoder::new(self.rest) {
                _ if self.rest.is_empty() => return Ok(0),
                Ok(frame) => Some(frame),
                Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                    length,
                    ..
                })) => {
                    self.rest = self.rest.get(8 + length as usize..).ok_or(io::ErrorKind::UnexpectedEof)?;
                    None
                }
                Err(error) => return Err(io::Error::other(error)),
            };
        }
    }
}
