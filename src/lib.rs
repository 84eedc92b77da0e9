//! A concurrent cache for video segments.
