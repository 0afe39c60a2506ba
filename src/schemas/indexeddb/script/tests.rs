//! Holds the decoder against real writers, old formats and hostile bytes.
